site_name: qpcoop
site_description: Robot control with strict priorities, in Python
site_dir: out/site
exclude_docs: _mkdocs/
watch: [qpcoop]

nav:
  - Start:
      - Overview: index.md
      - getting-started.md
      - concepts.md
      - migrating.md
  - Guides:
      - Describe the job:
          - robots.md
          - tasks.md
          - trajectories.md
          - collisions.md
          - planning.md
          - pressing.md
          - tuning.md
      - Run a real robot:
          - motion.md
          - real-time.md
          - ros.md
          - franka.md
      - Carry together:
          - carrying.md
          - dual-arm.md
          - teams.md
          - network.md
          - acceleration.md
          - torque.md
      - Simulate and analyse:
          - scenes.md
          - physics.md
          - mujoco.md
          - viewer.md
          - sweeps.md
          - recordings.md
          - log.md
  - Reference:
      - Overview: reference/index.md
      - reference/robots.md
      - reference/controllers.md
      - reference/tasks.md
      - reference/limits.md
      - reference/collisions.md
      - reference/planning.md
      - reference/drivers.md
      - reference/teams.md
      - reference/simulation.md
      - reference/analysis.md
      - reference/cascade.md
      - reference/errors.md
      - reference/command-line.md
  - Background:
      - tick.md
      - cascade.md
      - solvers.md
      - performance.md
      - papers.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The theme's fonts come from the network.
  icon:
    logo: material/robot-industrial
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.tasklist
  - toc:
      permalink: true

hooks: [docs/_mkdocs/hooks.py, docs/_mkdocs/maths.py]

plugins:
  - search:
      separator: '[\s\-.,:()=`"/]+'
  - offline
  - autorefs
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [.]
          options:
            # A dataclass has to have its constructor before it is copied.
            extensions: [dataclasses, docs/_mkdocs/public_api.py]
            filters: []
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
