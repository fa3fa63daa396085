format: 1
name: An effect on event rates, as the change of a risk factor that gives it
inputs: {pressure: 160}
formulas:
  event_rate: 0.01 * exp(0.02 * (pressure - 120))
  risk: entries('ill')
  used: pressure
cohort:
  cycles: 10
  start: {well: 1}
  states: {well: {to: {ill: {rate: event_rate}}}, ill: {}}
outcomes: [risk, used]
strategies:
  none: {}
  by_rate: {set: {pressure: "solve(event_rate, equals = 0.75 * event_rate, by = pressure, between = [60, 250])"}}
  by_risk: {set: {pressure: "solve(risk, equals = 0.1, by = pressure, between = [60, 250])"}}
checks:
  - {strategy: by_rate, expect: {used: 160 + log(0.75) / 0.02}}
  - {strategy: by_risk, expect: {risk: 0.1, used: 120 + log(-log(0.9) / 0.1) / 0.02}}
