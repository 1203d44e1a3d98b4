"""Ties between people, told apart by timing alone: following, company and shared taste. `ties.py` lists the steps."""
