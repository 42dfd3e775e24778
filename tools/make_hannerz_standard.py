"""Write data/hannerz_standard.csv: Hannerz's two laws, fitted to Sweden 1982.

python tools/make_hannerz_standard.py data/external/HMDdata.rda
"""

import sys
from pathlib import Path

import pandas as pd

from agingrate.files import write_table
from agingrate.papers.hannerz import swedish_standards
from agingrate.readers.source import read_source
from agingrate.resources import embedded

counts = read_source(table=Path(sys.argv[1]), country="Sweden").counts
fits = pd.concat([standard.fit for standard in swedish_standards(counts).values()])
write_table(fits, embedded("hannerz_standard.csv"))
