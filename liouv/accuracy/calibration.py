"""Every number that turns a measured change into a claimed error. `make stress` judges them against exact answers."""

# A bold step removes at least half of the error, so what it leaves counts as no less than this share of its change.
LEAST_LEFT = 0.5
# Changes, or gauges, that shrink more slowly than this from step to step are still taken to end.
SLOWEST_RATIO = 0.9
# The error of each missing auxiliary has either sign, so the sum scatters about its gauge by this factor.
SCATTER = 1.5
# One change can be small by accident, so the first ratio of a change to its gauge counts this many times.
DOUBT_OF_ONE_RATIO = 10
# After one change, this share of what is missing counts too, in case that change has all but vanished.
SHARE_OF_THE_MISSING = 0.02
# A step that divides what is missing by more than this has added children of another kind than those that are left.
LEAP = 8
# Its change says little of those, so this share of what is missing counts.
SHARE_OF_THE_MISSING_AFTER_A_LEAP = 0.05
# Several quanta of a vibration can be in resonance with the system, which no change shows until the hierarchy gets
# there. So with a mode that rings, this share of what is missing always counts.
SHARE_OF_THE_MISSING_IF_RINGING = 0.4
# A resonance lies behind a few children, so no more counts than this many times the root of their squared effects.
DOUBT_OF_THE_STRONGEST = 2
# Without any gauge, a single change counts this many times.
DOUBT_OF_ONE_CHANGE = 30
# A step of the resolution removes most of what is missing, so its first ratio counts only this many times.
DOUBT_OF_ONE_RESOLUTION = 3
# After that one step, this share of what is missing counts too, which is about the usual error.
SHARE_OF_THE_MISSING_ELEMENTS = 0.3
# This share always counts, since what no kept element has reached shows in no change.
LEAST_OF_THE_MISSING_ELEMENTS = 0.1
# So does this share of the last change, since an evolution takes in each element a little late, which no gauge shows.
LEAST_LEFT_BY_A_RESOLUTION = 0.08
# Elements that act only together are in no gauge, and count as this many that are just left out.
UNSEEN_ELEMENTS = 12
# A setting that cannot be raised gets one look at its neighbour, whose change counts this many times.
DOUBT_OF_A_LOOK = 2
# This share of the expansions' misfit always counts, since a change with the terms can vanish by accident.
SHARE_OF_THE_MISFIT = 0.1
# For the same reason the change before the last counts by this share, scaled down as the misfit has fallen since.
SHARE_OF_THE_CHANGE_BEFORE = 0.5
# An estimate goes stale by this share of what the answer has moved since it was measured.
STALENESS = 0.2
# That no more than doubles it, but for this share, which has any estimate measured again after a large move. The
# levels have no such limit once the terms have changed, since faster modes reach higher levels.
LEAST_STALENESS = 0.03
# Where the auxiliaries were carried to other modes meanwhile, their cut alone may have moved it, and this share counts.
STALENESS_OF_LABELS = 0.6
# Relative to the numbers of which a result is the sum, an error of this size is round-off and is always enough.
ROUND_OFF = 1e-12
# In a sweep, the changes that were measured at one point serve this many that follow it.
MOST_HEIRS = 7
# There they count this many times, since the ratio of an error to its gauge drifts.
DOUBT_OF_AN_HEIR = 1.3
# This share of the misfit counts there too, since the terms may have had no effect where they were looked at.
SHARE_OF_AN_INHERITED_MISFIT = 0.6
# The misfit of leads is nearly the error itself, and counts by this share there.
SHARE_OF_THE_MISFIT_OF_LEADS = 1.2
