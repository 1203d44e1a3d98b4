"""The plain words that cues are grouped under in explanations."""

HABIT = "habit"
TIME_OF_DAY = "time of day"
COMES_NEXT = "what usually comes next"
NEARBY = "nearby"
FRIENDS = "friends"
SHARED_TASTE = "shared taste"
POPULAR = "popular now"
CHANCE = "trying somewhere at random"

BASE_RATE = "usual pace"
RECENT_ACTIVITY = "recent activity"
DAILY_RHYTHM = "daily rhythm"
WEEKLY_RHYTHM = "weekly rhythm"


def of_a_friends_visit(fade_hours: float) -> str:
    """A visit that still counts weeks later tells what both like, not that one follows the other."""
    return FRIENDS if fade_hours <= 168 else SHARED_TASTE
