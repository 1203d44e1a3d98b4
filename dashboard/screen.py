"""Pages are laid out for a projector of 1280 × 720. In a larger window the pictures grow, and the text a little."""

import streamlit as st

_BASE_FONT_PIXELS = 15  # as in config.toml
# In eighths, so that dragging a window's edge seldom redraws the page.
_MEASURE = """
export default function ({data, setStateValue}) {
  const tell = () => {
    const fits = Math.floor(8 * Math.min(window.innerWidth / 1280, window.innerHeight / 720)) / 8;
    const scale = Math.min(Math.max(fits, 1), 1.5);
    if (scale !== data) setStateValue("scale", scale);
  };
  tell();
  window.addEventListener("resize", tell);
  return () => window.removeEventListener("resize", tell);
}
"""
_window = st.components.v2.component("window", js=_MEASURE)
_REMEMBER = """
export default function ({data, setStateValue}) {
  if (!window.stpHasAsked) setStateValue("last", localStorage.getItem("stp workspace") || "");
  window.stpHasAsked = true;
  if (data) localStorage.setItem("stp workspace", data);
}
"""
_memory = st.components.v2.component("memory", js=_REMEMBER)


def measure() -> None:
    """Once a run, before anything is drawn. The browser answers with a rerun if the scale is wrong."""
    _window(key="window", data=_window_scale(), on_scale_change=lambda: None)
    st.html(f"<style>html {{ font-size: {_BASE_FONT_PIXELS * text_scale():.1f}px !important; }}</style>")


def remember_workspace(workspace_id: str) -> None:
    """For `--keep`: the browser notes its workspace, and says once which it had before."""
    _memory(key="memory", data=workspace_id, on_last_change=lambda: None)


def last_workspace() -> str | None:
    return st.session_state.get("memory", {}).get("last")


def picture_scale() -> float:
    return 1 + 1.3 * (_window_scale() - 1)  # they take the room that the text leaves


def text_scale() -> float:
    return 1 + (_window_scale() - 1) / 3


def for_picture(pixels: int) -> int:
    return round(pixels * picture_scale())


def for_text(pixels: int) -> int:
    return round(pixels * text_scale())


def _window_scale() -> float:
    return float(st.session_state.get("window", {}).get("scale") or 1)
