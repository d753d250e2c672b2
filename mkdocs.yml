site_name: caching-opt
site_description: Benchmarks and exact solvers for cache placement
strict: true
plugins:
  - search:
      separator: '[\s\-.,:=()\[\]]+'
  # The pages and their search work from a folder, with no server.
  - offline
hooks: [docs/site_hooks.py]
watch: [CHANGELOG.md, examples]
exclude_docs: |
  /*.py
  __pycache__/

nav:
  - Start:
      - Tutorial: index.md
      - Concepts: concepts.md
  - Guides:
      - Heuristics: heuristics.md
      - Benchmarking: benchmarking.md
      - Your data: your-data.md
      - Online policies: online.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Formats: formats.md
      - Methods and bounds: methods.md
      - Common problems: problems.md
  - Results:
      - The paper: paper.md
      - Hash Code 2017: hash-code.md
      - Performance: performance.md
      - The library: library.md
  - Developing:
      - Architecture: architecture.md
      - Algorithms: algorithms.md
      - Changelog: changelog.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The theme's fonts would come from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [site.css]
extra:
  generator: false
  # Or the plugin offline would load it from another host.
  polyfills: [iframe-worker.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
