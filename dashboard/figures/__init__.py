"""Pure functions from tables to pictures. Nothing here imports Streamlit."""
