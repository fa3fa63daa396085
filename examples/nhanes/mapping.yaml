# yaml-language-server: $schema=../../schemas/mapping.schema.json
format: 1
description: NHANES 2005-2006 with its linked deaths, as the inputs of the Scottish CVD Policy Model

missing: # refused, or don't know
  DIQ010: [7, 9]
  SMQ020: [7, 9]
  SMQ040: [7, 9]
  SMD650: [777, 999]
  MCQ160C: [7, 9]
  MCQ160D: [7, 9]
  MCQ160E: [7, 9]
  MCQ160F: [7, 9]
  MCQ300A: [7, 9]

where:
  - RIDAGEYR >= 40 and RIDAGEYR <= 74
  - RIDSTATR == 2 and ELIGSTAT == 1 # examined, and linked to death records
  - MCQ160C == 2 and MCQ160D == 2 and MCQ160E == 2 and MCQ160F == 2 # no coronary disease, angina, heart attack or stroke

incomplete: leave_out

columns:
  id: SEQN
  weight: WTMEC2YR
  age: RIDAGEYR
  sex: {from: RIAGENDR, codes: {1: men, 2: women}}
  simd: {value: 17.16, description: "Assumed: the mean score of Scotland's middle fifth. NHANES has no such index."}
  diabetes: {from: DIQ010, codes: {1: 1, 2: 0, 3: 0}, description: Borderline counts as no}
  family_history: {from: MCQ300A, codes: {1: 1, 2: 0}, description: A close relative's heart attack or angina before 50}
  cigarettes: if(SMQ020 == 2 or SMQ040 == 3, 0, SMD650) # those who never smoked are not asked the rest
  sbp: mean_known(BPXSY1, BPXSY2, BPXSY3, BPXSY4)
  total_cholesterol: LBXTC / 38.67 # mg/dL to mmol/L
  hdl: LBDHDD / 38.67
  years: PERMTH_EXM / 12
  died: MORTSTAT
  cvd_death: MORTSTAT == 1 and (UCOD_LEADING == 1 or UCOD_LEADING == 5) # heart or cerebrovascular disease
  other_death: died and not cvd_death
