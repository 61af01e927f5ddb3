#!/usr/bin/env bash
# Makes the workbooks in this folder from sites.csv: xls and ods with LibreOffice 7.4, and xlsb, which that cannot write,
# with SheetJS 0.18.5 (npm install xlsx). The files named errors have formulas that fail, as LibreOffice
# computes them.
set -euo pipefail
cd "$(dirname "$0")"
for kind in xls ods; do soffice --headless --convert-to $kind sites.csv; done
node -e 'const xlsx = require("xlsx"); xlsx.writeFile(xlsx.readFile("sites.csv"), "sites.xlsb", {compression: true})'
scratch=$(mktemp -d)
printf '%s\n' '=SQRT(-1),=1/0,=NA()' '1e-9,2e-9,3e-9' '4e-9,5e-9,6e-9' > "$scratch/errors.csv"
soffice --headless --convert-to xlsx "$scratch/errors.csv"
printf '%s\n' '1e-9,2e-9' '=1/0,=NA()' '4e-9,5e-9' > "$scratch/middle-errors.csv"
printf '%s\n' '1e-9,2e-9' '4e-9,5e-9' '=1/0,=NA()' > "$scratch/last-errors.csv"
soffice --headless --convert-to xls "$scratch/middle-errors.csv" "$scratch/last-errors.csv"
