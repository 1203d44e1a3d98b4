"""The second stage: `shortlist.py` picks venues, `facts.py` describes them, and `network.py` weighs each."""
