# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: partitioned
name: Partitioned survival, counted as heemod does by default
cohort: {discount: {at: start}}

checks:
  - {name: Totals, strategy: control, expect: {cost_discounted: 40257.9867606, qalys_discounted: 1.6964768536, life_years: 2.66473157271}, source: heemod}
  - {name: Totals, strategy: new, expect: {cost_discounted: 98439.1269277, qalys_discounted: 2.17618400933, life_years: 3.42044825376}, source: heemod}
