"""The plain words that cues are grouped under in explanations."""

HABIT = "habit"
TIME_OF_DAY = "time of day"
COMES_NEXT = "what usually comes next"
NEARBY = "nearby"
FRIENDS = "friends"
POPULAR = "popular now"
CHANCE = "trying somewhere at random"

BASE_RATE = "usual pace"
RECENT_ACTIVITY = "recent activity"
DAILY_RHYTHM = "daily rhythm"
WEEKLY_RHYTHM = "weekly rhythm"
