# make docs builds this into site/. It reads from the disk, with no server and no network.
site_name: prefect-depinf
strict: true
use_directory_urls: false
plugins: []  # The default is a search, which cannot work without a server.
hooks: [tools/mkdocs_hooks.py]
extra_css: [site.css]

theme:
  name: readthedocs
  highlightjs: false  # It would come from the network.
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Start:
      - tutorial.md
      - glossary.md
  - 1. Plan:
      - planning.md
      - study-file.md
      - other-designs.md
  - 2. Field:
      - waves.md
      - operations.md
  - 3. Analyse:
      - input.md
      - prepare.md
      - reading-results.md
      - results.md
  - 4. Share:
      - reports.md
      - languages.md
      - privacy.md
      - centre.md
  - 5. Next wave:
      - next-wave.md
      - upgrade.md
  - Connect:
      - storage.md
      - deploy.md
      - python.md
      - from-r.md
  - Evidence:
      - method.md
      - coverage.md
      - solver.md
      - speed.md
  - Reference:
      - reference/commands.md
      - reference/study-keys.md
      - reference/findings.md
      - reference/flags.md
      - reference/columns.md
      - reference/python.md
  - Contribute:
      - contributing.md
      - tour.md
