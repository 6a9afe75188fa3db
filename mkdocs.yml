site_name: flocculus
use_directory_urls: false  # so that site/index.html can be opened from the disk
strict: true
exclude_docs: generate/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from the internet
  features: [content.code.copy, navigation.sections, navigation.footer]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Overview: index.md
  - tutorial.md
  - tutorial-own-files.md
  - How to:
      - how-to/experiments.md
      - how-to/protocols.md
      - how-to/whole-day.md
      - how-to/stabilisation.md
      - how-to/tasks.md
      - how-to/screen.md
      - how-to/monitor.md
      - how-to/devices.md
      - how-to/loopback.md
      - how-to/timing.md
      - how-to/lsl.md
      - how-to/drivers.md
      - how-to/faults.md
      - how-to/machines.md
      - how-to/importing.md
      - how-to/behaviour.md
      - how-to/terms.md
      - how-to/exporting.md
      - how-to/python.md
      - how-to/replay.md
  - Reference:
      - reference/commands.md
      - Config keys: reference/config.md
      - Python API: reference/api.md
      - reference/messages.md
      - reference/analyses.md
      - reference/thresholds.md
      - reference/report.md
      - reference/tables.md
      - reference/formats.md
      - reference/simulation.md
      - reference/performance.md
      - reference/glossary.md
      - reference/papers.md
  - Explanation:
      - explanation/methods.md
      - explanation/equations.md
      - explanation/learning.md
      - explanation/architecture.md
  - contributing.md
  - extending.md
