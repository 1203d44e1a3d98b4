"""The Streamlit dashboard and the `stp` command. Nothing here is a public interface."""
