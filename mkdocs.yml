# `mkdocs build` writes the manual to site/. It opens from disk, and asks nothing of any other host.
site_name: lifeyears
site_description: Health-economic policy models, written as YAML
strict: true
exclude_docs: /hooks/
not_in_nav: /files/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks:
  - docs/hooks/dialect.py
  - docs/hooks/formulas.py
  - docs/hooks/gallery.py
  - docs/hooks/python_reference.py
  - docs/hooks/repository_files.py
plugins: [search, offline]
theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
  # Unless a script has `iframe-worker` in its name, the offline plugin loads one from another host.
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors as a repository's viewer makes them, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Start: index.md
  - Tutorials:
      - A first model: first-model.md
      - A drug appraisal: tutorial-appraisal.md
      - Statins at two thresholds: tutorial-statins.md
      - The Scottish model in the United States: tutorial-united-states.md
      - impact-england.md
      - two-models.md
  - How-to:
      - Get going: [running.md, python.md, coming-from.md]
      - Write a model: [cohorts.md, curves.md, equations.md, interventions.md, dosing.md, calendar.md, Memory: memory.md]
      - Beyond a cohort:
          - Microsimulation: individuals.md
          - Discrete-event simulation: continuous-time.md
          - simulated-lives.md
          - Several diseases: several-diseases.md
          - infection.md
          - projection.md
      - Bring in data: [people.md, life-tables.md, rates.md, printouts.md, fitting.md, reconstruct.md, survival-fits.md]
      - Adapt: [recalibrate.md, bayesian-calibration.md, adapt.md, local.md]
      - Decide: [decisions.md, PSA and EVPI: uncertainty.md, evsi.md, committee.md, populations.md]
      - Review and share: [review.md, standards.md, words.md, report.md, excel.md, page.md]
  - Reference:
      - Models: [gallery.md, scotland.md, impact.md]
      - Model files: [language.md, Every key: reference.md, files.md]
      - The program: [python-reference.md, errors.md, limits.md, speed.md, upgrading.md]
      - For developers: [architecture.md, kernels.md]
  - Methods:
      - Cohorts: methods-cohorts.md
      - Survival curves: methods-survival.md
      - Simulated lives: methods-simulation.md
      - The multistate life table and IMPACT: methods-diseases.md
      - Projection: methods-projection.md
      - Life tables: methods-life-tables.md
      - Fitting: methods-fitting.md
      - Calibration: methods-calibration.md
      - Decisions and information: methods-decisions.md
      - Inequality: methods-inequality.md
