# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: sick_sicker
name: Sick-Sicker, counted by the trapezoid
description: Two treatments, alone or together, for an invented disease.
cohort: {weights: null, counting: trapezoid}

checks:
  - {name: Totals, strategy: soc, expect: {cost_discounted: 152262.290718, qalys_discounted: 21.0381509231}, source: heemod}
  - {name: Totals, strategy: a, expect: {cost_discounted: 285676.92302, qalys_discounted: 21.8288364097}, source: heemod}
  - {name: Totals, strategy: b, expect: {cost_discounted: 259991.51527, qalys_discounted: 22.5111981428}, source: heemod}
  - {name: Totals, strategy: ab, expect: {cost_discounted: 379955.447347, qalys_discounted: 23.4668455895}, source: heemod}
