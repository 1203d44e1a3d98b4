from .analysis.evaluation import Evaluation as Evaluation
from .analysis.evaluation import evaluate as evaluate
from .analysis.evaluation import evaluate_in_detail as evaluate_in_detail
from .analysis.experiments import run_experiments as run_experiments
from .analysis.forecast_check import check_forecast as check_forecast
from .analysis.friends import friends_gain as friends_gain
from .analysis.interevent import interevent_times as interevent_times
from .analysis.sociality import sociality as sociality
from .checkins import Checkins as Checkins
from .errors import InputError as InputError
from .errors import StpWarning as StpWarning
from .models.fitting import FitStep as FitStep
from .models.fitting import fit as fit
from .models.model import Model as Model
from .models.model import load as load
from .reading import read_checkins as read_checkins
from .simulation.city import demo_city as demo_city
from .simulation.forecast import Forecast as Forecast
from .simulation.forecast import forecast as forecast
from .simulation.invitations import suggest_invitees as suggest_invitees
from .simulation.invitations import what_if as what_if
from .simulation.synthetic import Simulation as Simulation
from .simulation.synthetic import simulate as simulate
from .social.ties import ties as ties

__version__: str
