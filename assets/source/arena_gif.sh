#!/usr/bin/env bash
# Records docs/images/arena.gif from the game, as it plays itself. Needs ImageMagick.
set -euo pipefail
cd "$(dirname "$0")/../.."
frames=$(mktemp -d)
trap 'rm -r "$frames"' EXIT

SCREENSHOT="$frames/#.png" SCREENSHOT_FRAME=4 SCREENSHOT_COUNT=200 \
    cargo run --features avian3d --example arena "$@"
rm "$frames"/*[13579].png
mogrify -gravity south -crop 1200x640+0+20 +repage -resize 600x "$frames"/*.png
convert "$frames"/*0.png +append +dither -colors 160 "$frames/palette.gif"
convert -delay 7 "$frames"/*.png +dither -remap "$frames/palette.gif" -layers optimize \
    docs/images/arena.gif
