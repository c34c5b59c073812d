#!/usr/bin/env bash
# Records docs/images/stairs.gif and platformer.gif from their examples. Needs ImageMagick.
set -euo pipefail
cd "$(dirname "$0")/../.."

# The example, its feature, and how many frames to take. Every other one is kept.
record() {
    local frames
    frames=$(mktemp -d)
    SCREENSHOT="$frames/#.png" SCREENSHOT_FRAME=0 SCREENSHOT_COUNT=$3 \
        cargo run --features "$2" --example "$1"
    rm "$frames"/*[13579].png
    mogrify -gravity south -crop 1180x680+0+0 +repage -resize 480x "$frames"/*.png
    convert "$frames"/*0.png +append +dither -colors 127 "$frames/palette.gif"
    convert -delay 7 "$frames"/*.png +dither -remap "$frames/palette.gif" -layers optimize \
        "docs/images/$1.gif"
    rm -r "$frames"
}

record stairs avian3d 160
record platformer avian2d 150
