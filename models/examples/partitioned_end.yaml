# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: partitioned
name: Partitioned survival, counted at the end of each cycle
cohort: {counting: end}

checks:
  - {name: Totals, strategy: control, expect: {cost_discounted: 39451.3777298, qalys_discounted: 1.66076043972, life_years: 2.62306774801}, source: heemod}
  - {name: Totals, strategy: new, expect: {cost_discounted: 96301.1272826, qalys_discounted: 2.13978854775, life_years: 3.37881285945}, source: heemod}
