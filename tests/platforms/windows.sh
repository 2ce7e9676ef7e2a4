#!/usr/bin/env bash
# Runs the Windows build of Python under Wine, with this clone on its path.
#
#   windows.sh install              set it up in .venv-windows
#   windows.sh test                 run the tests that are listed below
#   windows.sh python ARGUMENT...   run it, as in: windows.sh python -m pytest tests/test_atomic.py
set -euo pipefail

ROOT=$(cd "$(dirname "$0")/../.." && pwd)
ENVIRONMENT=$ROOT/.venv-windows
source "$ROOT/tests/platforms/common.sh"

# Parts of the names of tests that are left out.
SLOW="advice or ends_no_fit or the_command_uses_measured_generation"
# These fit the published method. Its QP solver needs bcryptprimitives.dll, which Wine 8 lacks.
NEED_CLARABEL="a_csv_datastore_is_read_by or the_api_warns_of_an_ambiguous_date"
# The two groups run side by side.
FOLDER_TESTS=(
  tests/platforms/test_home.py
  tests/front/home/test_edited_files.py
  tests/front/home/test_readings.py
  tests/front/home/test_stored.py
)
READER_TESTS=(
  tests/readers
  tests/model/test_storage.py
  tests/platforms/test_source.py
  tests/test_atomic.py
  --ignore tests/readers/datastore/test_other_people.py
  --ignore tests/readers/roles/test_any_home.py
  -m "not hypothesis"
  -k "not ($SLOW or $NEED_CLARABEL) and (format_version or not test_storage)"
)
# Wine can hang where Windows would show a dialogue.
TEST_TIMEOUT=20m

# Wine's drives hold a link to the root of the file system, so they are kept out of the clone.
export WINEPREFIX=${XDG_CACHE_HOME:-$HOME/.cache}/nilmtk-phased/wine
export WINEDEBUG=-all
# Wine reads the host's file names in this encoding. Python still gets the code page 1252.
export LC_ALL=C.UTF-8
# No downloads of Mono or Gecko, no debugger's window, and no entries in the user's menus.
WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe,winemenubuilder.exe='
# Wine 8's C library lacks a function that NumPy needs, so Microsoft's, beside Python, comes first.
export WINEDLLOVERRIDES="$WINEDLLOVERRIDES;ucrtbase=n,b"
# Nothing here needs a window.
export MPLBACKEND=agg
unset DISPLAY WAYLAND_DISPLAY
# These would hide a missing `encoding=`.
unset PYTHONUTF8 PYTHONIOENCODING

# Wine shows the host's files as the drive Z. Its temporary files are on C, so tests span two drives.
windows_path() {
  echo "Z:${1//\//\\}"
}

create_drives() {
  if [ ! -e "$WINEPREFIX/complete" ]; then
    mkdir -p "$WINEPREFIX"
    wine wineboot --init
    wine winecfg -v win10
    touch "$WINEPREFIX/complete"
  fi
}

install() {
  mkdir -p "$ENVIRONMENT"
  install_python win-64
  # NumPy 1 has 32-bit integers by default on Windows, and upstream NILMTK needs it.
  # pip takes markers for this system, so it would miss that tqdm and pytest need colorama there.
  install_packages nilmtk --platform win_amd64 'numpy<2' colorama hypothesis playwright pytest
  create_drives
  # This shows that it runs, and saves each group of tests from making the same bytecode.
  run_python -c 'import hypothesis, nilmtk, numba, playwright.sync_api, pyarrow.parquet, pytest'
}

run_python() {
  local python=$ENVIRONMENT/python
  export WINEPATH="$(windows_path "$python");$(windows_path "$python/Library/bin")"
  export PYTHONPATH="$(windows_path "$ROOT");$(windows_path "$ENVIRONMENT/site-packages")"
  export NUMBA_CACHE_DIR="$(windows_path "$ENVIRONMENT/compiled")"
  # The host's Python would take this one's bytecode for its own, Windows paths and all.
  export PYTHONPYCACHEPREFIX="$(windows_path "$ENVIRONMENT/bytecode")"
  # Under Wine, Python starts only if its standard streams are pipes or devices.
  "${LIMIT[@]}" wine "$python/python.exe" "$@" </dev/null 2>&1 | cat
}

# run_group NAME PYTEST_ARGUMENT...: run some tests, and keep their output in NAME.log.
run_group() {
  local LIMIT=(timeout --verbose "$TEST_TIMEOUT")
  run_python -m pytest --quiet -p no:cacheprovider --disable-warnings \
    --basetemp "C:\\pytest-$1" "${@:2}" >"$ENVIRONMENT/$1.log"
}

run_tests() {
  cd "$ROOT"
  export OMP_NUM_THREADS=1
  local status=0
  run_group folder "${FOLDER_TESTS[@]}" &
  local folder_job=$!
  run_group readers "${READER_TESTS[@]}" || status=1
  wait "$folder_job" || status=1
  cat "$ENVIRONMENT/folder.log" "$ENVIRONMENT/readers.log"
  return "$status"
}

LIMIT=()
need wine "On Debian or Ubuntu: apt-get install wine wine64"
case ${1:-} in
  install) install ;;
  test) create_drives; run_tests ;;
  python) create_drives; run_python "${@:2}" ;;
  *) echo "Usage: $0 install | test | python ARGUMENT..." >&2; exit 2 ;;
esac
