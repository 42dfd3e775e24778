import sys

from agingrate.cli import main

sys.exit(main())
