# yaml-language-server: $schema=../schemas/overlay.schema.json
format: 1
extends: scotland_shhec
include: [eq5d_cvd]
name: Scottish CVD Policy Model, with EQ-5D utilities
description: >-
  The Scottish model with EQ-5D utilities, which NICE prefers, in place of SF-6D. They do not vary with deprivation,
  and further events are not subtracted. Past 98 years of age they are extrapolated.

parameters: {utility_norm: null, decrement: null}
equations: {further_event: null}

formulas:
  utility_now: eq5d(age = age + cycle)
  utility_free: utility_now[cvd_history = 'no_cvd']
  history: >-
    if(survived == 'nonfatal_chd',
    if(cycles_in_state == 1, 'heart_attack_recent', 'heart_attack_past'),
    if(cycles_in_state == 1, 'stroke_recent', 'stroke_past'))
  utility_after_event: utility_now[cvd_history = history]
  first_decrement: null
