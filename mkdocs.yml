# The manual as a site. `mkdocs serve` shows it, and `mkdocs build` writes it into build/site.
site_name: erocket
site_description: A block-diagram testbed for the control and navigation of an electric rocket
site_dir: build/site
use_directory_urls: false # so that the path in an <img> tag means the same as it does on GitHub
hooks: [docs/site_hooks.py]
watch: [README.md, CONTRIBUTING.md]
exclude_docs: |
  /*.py
  __pycache__/

# Each of these faults gives a warning, and `strict` makes any warning fail the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the reader's own fonts, so that nothing is fetched from another host
  icon:
    logo: material/rocket-launch
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow
extra_css: [site.css]
extra_javascript: [site.js]

plugins:
  - search:
      separator: '[\s\-,:;=()\[\]"/`]+|\.(?!\d)' # so that "erocket.sweep(" holds the word "sweep"

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Get started:
      - Home: index.md
      - Tutorial: tutorial.md
      - Try another architecture: recipes.md
      - The command line: commands.md
      - Python and Jupyter: python.md
  - Come from Simulink:
      - Blocks and settings compared: simulink.md
      - Importing a model: importing.md
  - Build a diagram:
      - Diagrams: diagrams.md
      - Choosing blocks: blocks.md
      - Arithmetic on wires: wires.md
      - Writing a block: writing-blocks.md
      - Digital control: digital.md
      - Modes: modes.md
      - Solvers: solvers.md
  - Edit with the mouse:
      - The editor: editor.md
      - Its scopes: editor-scopes.md
      - What an edit writes: editor-edits.md
  - Analyse and tune:
      - Linear analysis: analysis.md
      - Metrics and requirements: requirements.md
      - Studies: studies.md
      - Optimising: optimizing.md
      - Figures and tables to publish: publishing.md
  - Go towards a real flight:
      - Landing in three dimensions: landing.md
      - Flight logs: logs.md
      - The real E-Rocket: e-rocket.md
      - Export: export.md
      - Flight code: flight-code.md
      - FMUs: fmu.md
      - Code in the loop: in-the-loop.md
  - Read the theory:
      - The paper: paper.md
      - Control laws: control-laws.md
  - Look up:
      - Blocks: reference/blocks.md
      - Functions and classes: reference/functions.md
      - Contracts for your own blocks: reference/contracts.md
      - Commands and options: reference/commands.md
      - File formats: formats.md
      - Performance: performance.md
  - Change the code:
      - Contributing: contributing.md
      - Architecture: architecture.md
