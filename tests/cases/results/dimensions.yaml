format: 1
name: Broadcasting, selection and bands
dimensions:
  sex: [men, women]
  band: [45-54, <25, 25-44, 55+]
  year: {from: 2020, to: 2022}
inputs:
  sex: {default: women}
parameters:
  n: {by: [sex, band], values: {men: [1, 2, 3, 4], women: [10, 20, 30, 40]}}
  by_year: {by: [year], values: [1, 2, base * 2]}
  base: 1.5
  closed: {by: [last_closed], values: {80-84: 1, 85-89: 2}}
formulas:
  own: sum(n, over = band)
  share: n / sum(n, over = sex)
outcomes: [own]
checks:
  - expect:
      own: 100
      own[sex = 'men']: 10
      sum(n, over = [sex, band]): 110
      sum(n, over = all): 110
      mean(n[band = 47.5], over = sex): 5.5
      product(n[sex = 'men'], over = band): 24
      n[band = 54.99]: 10
      n[band = 55 - 1e-10]: 40
      n[band = 0] + n[band = 500]: 60
      n[sex = 'men', band = '25-44']: 3
      n[sex = if(base > 1, 'men', 'women'), band = 30]: 3
      share[band = 30]: 10 / 11
      sum(by_year * (year - 2019), over = year): 14
      by_year[year = 2022.9]: 3
      closed[last_closed = 89.99]: 2
      sum(if(sex == 'men', own, 0), over = sex): 10
  - {set: {"n[women, 55+]": 0, "by_year[year = 2020]": 5}, expect: {own: 60, "sum(by_year, over = year)": 10}}
  - {name: One number for a whole table keeps its dimensions, set: {n: 2}, expect: {"sum(n, over = all)": 16}}
  - {set: {n: n * 2}, expect: {own: 200}}
