site_name: dfts
site_description: Breaks, homogenisation, spectra and clusters for station records
use_directory_urls: false  # so that site/index.html opens without a server
exclude_docs: "*.py"
hooks: [docs/mkdocs_hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false  # no web fonts: the site makes no request
  features: [content.code.copy, navigation.footer, navigation.indexes]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as a repository's viewer makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/shared_parameters.py]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]
            line_length: 80

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Inputs:
      - Read station files: inputs.md
      - Analyse data in memory: in-memory.md
      - Curves that are not weather: any-curves.md
      - Choose stations and years: selecting.md
  - Analyses:
      - Check the values: checking.md
      - Homogenise a network: homogenising.md
      - Fill the gaps: filling.md
      - Normals and trends: trends.md
      - Find and remove breaks: finding-breaks.md
      - Clusters and spectra: clustering.md
      - Dynamic components and coherence: operators.md
      - The papers' procedures: papers.md
      - Accuracy: accuracy.md
  - Outputs:
      - Results and the report: report.md
      - Draw figures: figures.md
      - Export the records: export.md
  - Running:
      - Reruns and updates: reruns.md
      - Run on many machines: distributed.md
      - Use remote files: remote.md
  - Reference:
      - Commands: commands.md
      - Options and variables: reference.md
      - Input formats: formats.md
      - Output files: outputs.md
      - Checksums and damage: safety.md
      - Python API: api.md
      - Tests on arrays: api-stats.md
      - Glossary: glossary.md
  - Appendix:
      - Methods:
          - methods/README.md
          - Curves and spectra: methods/curves.md
          - Daily curves: methods/daily-curves.md
          - A break in the mean: methods/breaks.md
          - Several breaks: methods/homogeneity.md
          - Quality control: methods/quality-control.md
          - Duplicates: methods/duplicates.md
          - Homogenisation: methods/homogenisation.md
          - Filling: methods/filling.md
          - Normals and trends: methods/trends.md
          - White noise: methods/white-noise.md
          - Stationarity: methods/stationarity.md
          - Equal operators: methods/equal-operators.md
          - Equal spectra: methods/equal-spectra.md
          - Unequal lengths: methods/unequal-lengths.md
          - Choosing a comparison: methods/compare.md
          - Clustering: methods/clustering.md
          - Dynamic components, coherence and bands: methods/operators.md
      - Validation:
          - validation/README.md
          - Quality control: validation/quality-control.md
          - Homogenisation: validation/homogenisation.md
          - Filling: validation/filling.md
          - Trends: validation/trends.md
          - Tests on real noise: validation/real-noise.md
          - A break in the mean: validation/breaks.md
          - Several breaks: validation/homogeneity.md
          - Daily curves and uneven gaps: validation/daily-curves.md
          - White noise: validation/white-noise.md
          - Stationarity: validation/stationarity.md
          - Equal operators: validation/equal-operators.md
          - Equal spectra: validation/equal-spectra.md
          - Unequal lengths: validation/unequal-lengths.md
          - Clustering: validation/clustering.md
          - Dynamic components, coherence and bands: validation/operators.md
          - Tuned constants: validation/constants.md
      - Speed and memory: benchmarks.md
      - Bibliography: bibliography.md
  - Changelog: CHANGELOG.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
