# The names that `dashboard_interface.py` offers. The dashboard may use these, and the package's public names.
# isort: skip_file

# Errors and warnings
from .errors import Advice as Advice
from .errors import collecting_warnings as collecting_warnings
from .errors import warn as warn
from .errors import warnings_to as warnings_to

# Progress, limits, reading options and safe output
from .runtime.machine import available_bytes as available_bytes
from .support.limits import MAX_UPLOAD_MB as MAX_UPLOAD_MB
from .support.progress import OnStep as OnStep
from .support.progress import Step as Step
from .support.progress import relay as relay
from .support.progress import reporter as reporter
from .support.reading_options import OPTIONS as OPTIONS
from .support.reading_options import ReadingOptions as ReadingOptions
from .support.reading_options import TIME_UNITS as TIME_UNITS
from .support.sharing import shareable_notes as shareable_notes
from .support.shell import command_line as command_line
from .support.spreadsheets import csv_bytes as csv_bytes
from .support.writing import check_target as check_target
from .support.writing import write_bytes as write_bytes

# The data set, its calendar and selections
from .data.calendar import Calendar as Calendar
from .data.calendar import WEEKDAYS as WEEKDAYS
from .data.calendar import WEEK_HOURS as WEEK_HOURS
from .data.checkins import KM_PER_DEGREE as KM_PER_DEGREE
from .data.checkins import subset as subset
from .data.observed_time import times_observed as times_observed
from .data.observed_time import unobserved_periods as unobserved_periods
from .data.observed_time import unobserved_spans as unobserved_spans
from .data.ordering import in_spans as in_spans
from .data.ordering import observed_clock as observed_clock
from .data.ordering import observed_spans as observed_spans
from .data.pseudonyms import Pseudonyms as Pseudonyms
from .data.selection import Selection as Selection

# Reading and writing data
from .reading import summarize as summarize
from .reading import write_folder as write_folder
from .reading.columns.layouts import HEADINGS as HEADINGS
from .reading.downloads import PUBLIC_SETS as PUBLIC_SETS
from .reading.folder import zipped_folder as zipped_folder
from .reading.previewing import Preview as Preview
from .reading.previewing import preview as preview
from .reading.queries import read_queries as read_queries

# What models are, and what is behind a fitted one
from .models.causes import BASE_RATE as BASE_RATE
from .models.causes import CHANCE as CHANCE
from .models.causes import COMES_NEXT as COMES_NEXT
from .models.causes import DAILY_RHYTHM as DAILY_RHYTHM
from .models.causes import FRIENDS as FRIENDS
from .models.causes import HABIT as HABIT
from .models.causes import NEARBY as NEARBY
from .models.causes import POPULAR as POPULAR
from .models.causes import RECENT_ACTIVITY as RECENT_ACTIVITY
from .models.causes import SHARED_TASTE as SHARED_TASTE
from .models.causes import TIME_OF_DAY as TIME_OF_DAY
from .models.causes import WEEKLY_RHYTHM as WEEKLY_RHYTHM
from .models.export import FORMATS as FORMATS
from .models.export import graphml_bytes as graphml_bytes
from .models.fitting import default_model as default_model
from .models.model import as_fitted as as_fitted
from .models.model import with_pseudonyms as with_pseudonyms
from .models.reasons import OTHER as OTHER
from .models.recipes import DEFAULT_MODEL as DEFAULT_MODEL
from .models.recipes import RECIPES as RECIPES
from .models.settings import Settings as Settings

# Ties between people
from .social.pairs import beside_placebo as beside_placebo
from .social.pairs import lag_profile as lag_profile
from .social.pairs import shared_venues as shared_venues
from .social.pairs import strongest_first as strongest_first
from .social.pairs import visited_together as visited_together
from .social.placebo import FEWEST_WEEKS as FEWEST_WEEKS
from .social.ties import COLUMNS as COLUMNS
from .social.ties import FOLLOWS as FOLLOWS
from .social.ties import IN_STEP as IN_STEP
from .social.ties import SAME_PLACES as SAME_PLACES
from .social.ties import TOGETHER as TOGETHER
from .social.ties import Ties as Ties
from .social.ties import find_ties as find_ties

# Simulations
from .simulation.futures import simulates_a_sample as simulates_a_sample
from .simulation.graphs import GRAPHS as GRAPHS
from .simulation.invitations import goes_by_ties as goes_by_ties

# Forecasts
from .forecasting.from_counts import ENOUGH_WEEKS as ENOUGH_WEEKS

# Analyses that the library and the pages share
from .analysis.activity import TRIP_HOURS as TRIP_HOURS
from .analysis.activity import count_trips as count_trips
from .analysis.activity import find_trips as find_trips
from .analysis.activity import hexagon_degrees as hexagon_degrees
from .analysis.comparison import USUAL_Q as USUAL_Q
from .analysis.experiments import PUBLISHED as PUBLISHED
from .analysis.interevent import SIMULATED_WEEKS as SIMULATED_WEEKS
from .analysis.interevent import gap_histogram as gap_histogram
from .analysis.interevent import simulated_gaps as simulated_gaps
from .analysis.mobility import prediction_summary as prediction_summary
from .analysis.recovery import ParameterSet as ParameterSet
from .analysis.recovery import beside_truth as beside_truth
from .analysis.recovery import by_parameter as by_parameter
from .analysis.sociality import WINDOWS_HOURS as WINDOWS_HOURS
from .analysis.sociality import pooled as pooled

# The command line, to which the dashboard adds its own commands
from .cli import app as app
from .cli import run as run
from .cli.data import reading_options as reading_options
from .cli.data import takes_data as takes_data
from .cli.models import progress_bar as progress_bar
from .analysis.activity import hexagons as hexagons
from .data.name_search import matches_name as matches_name
from .places.events import FEWEST_DAYS_FOR_EVENTS as FEWEST_DAYS_FOR_EVENTS
from .places.events import events_for_csv as events_for_csv
from .places.findings import PLACES_FALSE_DISCOVERY_RATE as PLACES_FALSE_DISCOVERY_RATE
from .places.return_model import SHORTEST_HISTORY_DAYS as SHORTEST_HISTORY_DAYS
from .places.trends import most_weeks as most_weeks
from .places.visitor_kinds import KINDS as KINDS
from .places.visitor_kinds import visitor_kinds as visitor_kinds
