format: 1
extends: model.yaml
inputs:
  sex: {default: women}
parameters:
  utility: {values: {women: 0.9}}
cohort:
  states:
    sick: {on_entry: null}
