format: 1
name: The formula grammar
parameters: {lambda: 2, gamma: 3, E: 5, S: 7, small: 1e-3, exp: 4, zero: 0}
formulas: {plain_names: lambda * gamma * E * S}
outcomes: [plain_names]
checks:
  - expect:
      plain_names: 210
      -2^2: -4
      -lambda^2: -4
      2^3^2: 512
      2^-1: 0.5
      8 / 4 / 2 - 1 - 1: -1
      small * 1000: 1
      exp(0) + exp: 5
      not 1 > 2 and 3 >= 3: 1
      0 or 0 and 1: 0
      (1 < 2) + (2 != 2) + (2 == 2) + (3 <= 2): 2
      min(3, 1, 2) + max(3, 9, 2) + abs(-2) + sqrt(16) + log(exp(3)): 19
      if(zero == 0, 1, 1 / zero) + if(zero, log(-1), 1): 2
      floor(0.1 * 3 * 10) + ceiling(0.1 * 3 * 10) + mod(-1, 3): 8
      inverse_logit(logit(0.3)): 0.3
      ramp(3, 2, 6) + ramp(9, 2, 6) + ramp(1, 2, 6) + ramp(2, 2, 2): 2.25
  - {expect: {normal_cdf(1.959964): 0.975, "gamma_cdf(2, 1)": 0.864665, exp(log_gamma(5)): 24}, tolerance: 1e-6}
  - name: A five-year probability, as a yearly one
    expect: {"rescale_probability(0.1018, 5, 1)": 0.02124, "to_probability(to_rate(0.1018, 5), 1)": 0.02124}
    tolerance: 0.000005
