"""Arguments, errors, files, memory, progress and compiling. No physics."""
