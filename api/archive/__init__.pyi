from .copies import Copied as Copied
from .copies import backup as backup
from .copies import dump as dump
from .copies import restore as restore
from .verification import Verification as Verification
from .verification import verify as verify
from .verification import verify_and_seal as verify_and_seal
