"""A public, read-only demo: ``streamlit run streamlit_app.py``. See docs/reference/sharing.md.

It shows the simulated city. For other data, give `public_demo` the `data` or the `model_file`, and a `title`.
"""

import streamlit as st

from dashboard.sharing.demo import SCRIPT, public_demo

app = st.App(SCRIPT, middleware=public_demo())
