# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: partitioned
name: Partitioned survival, counted at the start of each cycle
cohort: {counting: start}

checks:
  - {name: Totals, strategy: control, expect: {cost_discounted: 40951.3348816, qalys_discounted: 1.72742539246, life_years: 2.70639539742}, source: heemod}
  - {name: Totals, strategy: new, expect: {cost_discounted: 100300.65579, qalys_discounted: 2.20643635471, life_years: 3.46208364806}, source: heemod}
