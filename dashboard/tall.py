"""Room for a page's main picture that grows with the window, so that a large screen is not left half empty."""

import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

_LAID_OUT_FOR_PIXELS = 720
_MOST_GROWTH_PIXELS = 300


def room(name: str, height: int) -> DeltaGenerator:
    """A container of `height` on a projector, for one element with ``height="stretch"``."""
    grown = f"clamp({height}px, 100vh - {_LAID_OUT_FOR_PIXELS - height}px, {height + _MOST_GROWTH_PIXELS}px)"
    box = f".st-key-tall-{name}"
    st.html(f"<style>{box}, div:has(> {box}) {{ height: {grown}; flex: none; overflow: visible; }}</style>")
    return st.container(height=height, border=False, key=f"tall-{name}")


def chart(name: str, figure: go.Figure) -> None:
    with room(name, figure.layout.height):
        st.plotly_chart(figure, height="stretch", theme=None, config={"displayModeBar": False})
