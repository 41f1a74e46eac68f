import sys

from soundranger.cli.main import main

sys.exit(main())
