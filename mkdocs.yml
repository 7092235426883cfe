site_name: bayesgarch
site_description: Bayesian volatility models and posterior-predictive option prices
strict: true
# The built manual can then be read straight from its folder.
use_directory_urls: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Parameters' types stand in the signatures, and several often share a description.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", 
              # Hooks that the package's own parts call.
              "!^(reach|grid|feedback|separate|measure_shock|advance|histories|fan|.*_in|.*_span)$",
              "!^(class_name|input_rules|component_weights)$",
              "!^(guess|ranges|contracts|in_calendar_time|curves|time_values|american_curves|greeks)$",
              "!^(axes|penalty|regressors|on_futures|needs_.*|is_regression|is_penalised)$"]
            extensions: [docs/reference/docstrings.py]
            members_order: alphabetical
            separate_signature: true
            show_bases: false
            show_source: false
            show_symbol_type_toc: false
nav:
  - Start: index.md
  - Conventions: conventions.md
  - Guides:
      - Reading data: data.md
      - Option chains: chains.md
      - Time and calendars: time.md
      - Fitting: fitting.md
      - Regressors and events: regressors.md
      - Regimes and Bayes factors: regimes.md
      - Diagnostics: diagnostics.md
      - Forecasts and risk: forecasts.md
      - Pricing from a posterior: pricing.md
      - Other pricers: pricers.md
      - Calibration: calibration.md
      - Marks and the joint posterior: joint.md
      - A desk's day: desk.md
      - Variance swaps and the VIX: variance.md
      - Backtests: backtests.md
      - Trading studies: strategies.md
      - The term structure: term-structure.md
      - Your own variance equation: extending.md
  - Background:
      - Models: models.md
      - Samplers: samplers.md
      - The five theses: theses.md
      - Benchmarks: benchmarks.md
      - Outside data and reference values: test-data.md
      - Limits: limits.md
      - Saved fits: files.md
      - Architecture: architecture.md
  - Reference:
      - bg: reference/top.md
      - bg.data: reference/data.md
      - bg.priors: reference/priors.md
      - bg.diagnostics: reference/diagnostics.md
      - bg.pricing: reference/pricing.md
      - bg.studies: reference/studies.md
      - bg.plots: reference/plots.md
      - bg.extend: reference/extend.md
      - bg.errors: reference/errors.md
