# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: sick_sicker
name: Sick-Sicker, counted at the end of each cycle
description: Two treatments, alone or together, for an invented disease.
cohort: {weights: null, counting: end}

checks:
  - {name: Totals, strategy: soc, expect: {cost_discounted: 151541.412931, qalys_discounted: 20.5544866105}, source: heemod}
  - {name: Totals, strategy: a, expect: {cost_discounted: 285185.640776, qalys_discounted: 21.3455444559}, source: heemod}
  - {name: Totals, strategy: b, expect: {cost_discounted: 259490.974372, qalys_discounted: 22.0326078071}, source: heemod}
  - {name: Totals, strategy: ab, expect: {cost_discounted: 379676.095741, qalys_discounted: 22.9889689258}, source: heemod}
