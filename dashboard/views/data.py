from dashboard import state, ui

model = state.need_model()
ui.answer("{} is fitted to {} check-ins.", model.name, f"{len(model.data):,}")
