format: 1
name: Attributes, partial tables, joins and functions
dimensions:
  drug: [a, b, c]
  class: [old, new, unused]
  other: [x]
  both: {join: [class, other]}
parameters:
  class_of: {by: [drug], label_of: class, values: {a: old, b: new, c: old}}
  rival: {by: [drug], label_of: drug, partial: true, values: {a: b}}
  sales: {by: [drug], values: [1, 2, 4]}
  extra: {by: [other], values: [100]}
functions:
  together(share, along): 1 - product(1 - share, over = along)
  parf(p, rr): p * (rr - 1) / (1 + p * (rr - 1))
formulas:
  by_class: sum(sales, over = drug, by = class_of)
  joined: join(by_class, extra, into = both)
  everything: sum(joined, over = both)
outcomes: [everything]
checks:
  - expect:
      everything: 107
      joined: {by: [both], values: [5, 2, 0, 100]}
      product(sales, over = drug, by = class_of): {by: [class], values: [4, 2, 1]}
      sales / by_class[class = class_of]: {by: [drug], values: [0.2, 1, 0.8]}
      if(known(rival), sales[drug = rival], 0): {by: [drug], values: [2, 0, 0]}
      everything(sales = sales * 2): 114
  - name: Attributable deaths
    expect:
      parf(0.2, 2): 0.166667
      parf(rr = 2, p = 0.2): 0.166667
      1000 * together(if(drug == 'a', 0.2, if(drug == 'b', 0.3, 0)), drug): 440
    tolerance: 1e-6
