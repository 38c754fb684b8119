site_name: jaxsched
site_description: Shop scheduling with whole populations held as JAX arrays
strict: true
use_directory_urls: false  # so that the built pages also open from a folder
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # the pages load nothing from other hosts
  navigation_depth: 3
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false  # tests/test_reference.py holds `Args` to the signatures
              returns_named_value: false
              returns_multiple_items: false
            docstring_section_style: list
            extensions: [scripts/site_signatures.py]
            line_length: 100
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Installation: installation.md
  - Tutorial: tutorial.md
  - Concepts: concepts.md
  - How to:
      - Choose an algorithm: choosing.md
      - Plan a shop from a workbook: how-to/planning.md
      - Model a real line: how-to/rules.md
      - Keep due dates in a job shop: how-to/job-shops.md
      - Find a Pareto front: how-to/fronts.md
      - Plan for uncertain times: how-to/uncertain-times.md
      - Share jobs among factories: how-to/factories.md
      - Solve your own problem: how-to/own-problem.md
      - Optimise a simulator: how-to/simulator.md
      - Write an algorithm: how-to/own-algorithm.md
      - Work with arrays: how-to/arrays.md
      - Limit, stop and resume a run: runs.md
      - Compare algorithms: sweeps.md
      - Tune an algorithm: tuning.md
      - Draw pictures: pictures.md
      - Use GPUs and several hosts: gpu.md
  - Algorithms:
      - algorithms/README.md
      - algorithms/auto.md
      - algorithms/iterated-greedy.md
      - algorithms/beam.md
      - algorithms/tabu.md
      - algorithms/annealing.md
      - algorithms/neh.md
      - algorithms/bbeda.md
      - algorithms/bbea.md
      - algorithms/acga.md
      - algorithms/histograms.md
      - algorithms/multirecombination.md
      - algorithms/gradient-eda.md
      - algorithms/operation-eda.md
      - algorithms/nsga2.md
  - Reference:
      - reference/problems.md
      - reference/solving.md
      - reference/algorithms.md
      - reference/framework.md
      - reference/models.md
      - reference/operators.md
      - reference/experiments.md
      - reference/plot.md
      - commands.md
      - formats.md
      - columns.md
      - planner.md
      - mappings.md
  - Figures:
      - benchmarks.md
      - reproduction.md
  - Development:
      - architecture.md
      - contributing.md
