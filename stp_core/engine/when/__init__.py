"""The "when" half of a model: a multivariate Hawkes process for the times and categories of check-ins.

- `intensity.py` defines the model, and evaluates its intensity. Read it first.
- `compensator.py` integrates the intensity over a past period, for the likelihood.
- `waits.py` integrates it forward, for the distribution of the wait until the next check-in.
- `selected_parts.py` cuts those integrals into parts, if only some hours of the week were selected.
- `clock.py` has the activity clock, which accounts for the daily rhythm.
- `crowd_factor.py` has the factor that follows everyone's recent activity.
- `timelines.py` groups the check-ins by user, and gives each its operational time.
"""
