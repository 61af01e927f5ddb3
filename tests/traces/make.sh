#!/usr/bin/env bash
# Makes the traces in this folder with SUMO 1.28.0 (pip install eclipse-sumo): the same traffic in metres and in degrees.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
cd "$(mktemp -d)"
export SUMO_HOME=${SUMO_HOME:-$(python -c "import sumo; print(sumo.SUMO_HOME)")}
cat > nodes.xml <<END
<nodes>
  <node id="a" x="13.400" y="52.500"/> <node id="b" x="13.405" y="52.500"/>
  <node id="c" x="13.405" y="52.503"/> <node id="d" x="13.400" y="52.503"/>
</nodes>
END
for pair in ab bc cd da ba cb dc ad; do
  echo "<edge id=\"$pair\" from=\"${pair:0:1}\" to=\"${pair:1}\" sidewalkWidth=\"2\"/>"
done | { echo "<edges>"; cat; echo "</edges>"; } > edges.xml
cat > routes.xml <<END
<routes>
  <flow id="east" begin="0" end="70" period="14" from="ab" to="bc"/>
  <flow id="west" begin="0" end="70" period="20" from="cd" to="cd"/>
  <personFlow id="walker" begin="5" end="70" period="25" departPos="100"><walk from="da" to="da" arrivalPos="140"/></personFlow>
</routes>
END
"$SUMO_HOME/bin/netconvert" -n nodes.xml -e edges.xml --proj.utm -o net.xml
for unit in metres degrees; do
  "$SUMO_HOME/bin/sumo" -n net.xml -r routes.xml -e 100 --xml-validation never --no-step-log \
    --fcd-output $unit.xml --fcd-output.geo $([ $unit = degrees ] && echo true || echo false)
  gzip -9n < $unit.xml > "$here/$unit.xml.gz"
done
