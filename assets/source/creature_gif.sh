#!/usr/bin/env bash
# Records docs/images/creature.gif from the creature example. Needs ImageMagick.
set -euo pipefail
cd "$(dirname "$0")/../.."
frames=$(mktemp -d)
trap 'rm -r "$frames"' EXIT

SCREENSHOT="$frames/#.png" SCREENSHOT_COUNT=60 cargo run --example creature "$@"
mogrify -gravity center -crop 760x720-10+0 +repage -resize 55% "$frames"/*.png
convert "$frames"/0?0.png +append +dither -colors 255 "$frames/palette.gif"
convert -delay 7 "$frames"/*[02468].png +dither -remap "$frames/palette.gif" -layers optimize docs/images/creature.gif
