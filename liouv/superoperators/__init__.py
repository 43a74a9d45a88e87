"""Maps of density matrices, and how each kind of space reads them."""
