site_name: skfem-gcife
theme:
  name: readthedocs
use_directory_urls: false
validation:
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - regions.md
  - files.md
  - solving.md
  - materials.md
  - elasticity.md
  - magnetics.md
  - meshes.md
  - forms.md
  - transient.md
  - open_space.md
  - moving.md
  - limits.md
  - accuracy.md
  - performance.md
  - method.md
  - architecture.md
  - api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
