# A worked example of graduation: see docs/graduation.md. The scheme is simulated.
papers: []
populations:
  - name: denmark
    label: Denmark
    embedded: denmark
graduation:
  - name: scheme
    label: a simulated pension scheme
    table: simulated_scheme.csv
    standard: denmark
    standard_year: 2008-2012
