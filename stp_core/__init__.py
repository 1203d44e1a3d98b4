"""Point-process models of check-ins: where and when people go next, why, and who influences whom.

The names in ``__all__`` are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stp_core.version import __version__ as __version__

if TYPE_CHECKING:
    from stp_core.analysis.evaluation import Evaluation as Evaluation
    from stp_core.analysis.evaluation import evaluate as evaluate
    from stp_core.analysis.evaluation import evaluate_in_detail as evaluate_in_detail
    from stp_core.analysis.experiments import run_experiments as run_experiments
    from stp_core.analysis.forecast_check import check_forecast as check_forecast
    from stp_core.analysis.friends import friends_gain as friends_gain
    from stp_core.analysis.interevent import interevent_times as interevent_times
    from stp_core.analysis.sociality import sociality as sociality
    from stp_core.checkins import Checkins as Checkins
    from stp_core.errors import InputError as InputError
    from stp_core.errors import StpWarning as StpWarning
    from stp_core.models.fitting import FitStep as FitStep
    from stp_core.models.fitting import fit as fit
    from stp_core.models.model import Model as Model
    from stp_core.models.model import load as load
    from stp_core.reading import read_checkins as read_checkins
    from stp_core.simulation.city import demo_city as demo_city
    from stp_core.simulation.forecast import Forecast as Forecast
    from stp_core.simulation.forecast import forecast as forecast
    from stp_core.simulation.invitations import suggest_invitees as suggest_invitees
    from stp_core.simulation.invitations import what_if as what_if
    from stp_core.simulation.synthetic import Simulation as Simulation
    from stp_core.simulation.synthetic import simulate as simulate
    from stp_core.social.ties import ties as ties

# Loaded on first use, so that `stp --help` does not wait for pandas and numba.
_MODULES = {
    "Checkins": "checkins",
    "InputError": "errors",
    "StpWarning": "errors",
    "FitStep": "models.fitting",
    "fit": "models.fitting",
    "Model": "models.model",
    "load": "models.model",
    "Simulation": "simulation.synthetic",
    "simulate": "simulation.synthetic",
    "Evaluation": "analysis.evaluation",
    "evaluate": "analysis.evaluation",
    "evaluate_in_detail": "analysis.evaluation",
    "run_experiments": "analysis.experiments",
    "check_forecast": "analysis.forecast_check",
    "friends_gain": "analysis.friends",
    "interevent_times": "analysis.interevent",
    "sociality": "analysis.sociality",
    "ties": "social.ties",
    "demo_city": "simulation.city",
    "Forecast": "simulation.forecast",
    "forecast": "simulation.forecast",
    "suggest_invitees": "simulation.invitations",
    "what_if": "simulation.invitations",
    "read_checkins": "reading",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'stp_core' has no attribute {name!r}")
    return getattr(import_module(f"stp_core.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
