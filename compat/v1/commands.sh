# A script written against version 1's commands: flags, exit codes and JSON fields.
# It runs under `bash -eu` in an empty folder, with the commands on the PATH.

exits() {
    local code=$1 found=0
    "${@:2}" > said 2>&1 || found=$?
    ((found == code)) || { echo "exit $found, not $code: ${*:2}"; cat said; return 1; } >&2
}
# has FILE FIELD[=VALUE]...
has() {
    python3 - "$@" <<'PYTHON'
import json, sys
found = json.load(open(sys.argv[1]))
for name, _, value in (field.partition("=") for field in sys.argv[2:]):
    inner = found
    for key in name.split("."):
        inner = inner[key]
    assert not value or json.dumps(inner) == value, (name, inner)
PYTHON
}
applies() { cp old target; exits 0 ippatch target "$@"; cmp target new; }

seq 1 20000 > old
{ seq 12000 20000; echo new; seq 1 11000; } > new
sizes="old_size=$(wc -c < old) new_size=$(wc -c < new)"

for options in --fast --best '--algorithm greedy' '--algorithm correcting' '--policy constant' \
    '--policy local-min' '--policy trim' '--codec none' '--codec zstd' '--codec adaptive' \
    '--scratch 64k' '--scratch 0x1000' '--flash 4k --spare 4 --ram 8KiB' '--max-memory 64m -j 1' \
    '--threads 2 --verbose' '--format ipdelta --quiet'; do
    exits 0 ipdiff $options old new --output patch
    applies patch
done
ipdiff -q --stats stats old - < new > patch
has stats patch_size=$(wc -c < patch) \
    converted_bytes cycles edges seconds.check seconds.convert seconds.diff seconds.encode \
    vertices
exits 1 ipdiff old missing -o other
exits 2 ipdiff --fast --best old new -o other
exits 2 ipdiff --flash 1000 old new -o other

applies - < patch
applies patch --no-journal -q
applies patch --journal journal --journal-size 256k -v
applies patch --max-memory 256m --max-scratch 1g --max-growth 1g --max-commands 1m
applies patch --stats stats
has stats bytes_read bytes_written journal_bytes_written syncs
exits 0 ippatch target patch
cp old target
exits 0 ippatch --check target patch
exits 0 ippatch target patch -o out
cmp out new
ippatch -q target patch --output - | cmp - new
head -c -1 patch > cut
exits 1 ippatch missing patch
exits 1 ippatch target patch --pubkey missing --signature missing
exits 2 ippatch target
exits 3 ippatch cut patch
exits 4 ippatch target cut
exits 4 ippatch target new
exits 4 ippatch target patch --max-commands 1
cmp target old

ipinfo --json patch > info
has info in_place=true $sizes patch_size=$(wc -c < patch) \
    format_version flash_sector old_hash new_hash copied_bytes added_bytes apply_memory scratch \
    codec predictors map_entries step_count command_count correction_count version_bytes.stayed \
    version_bytes.moved version_bytes.corrected version_bytes.repeated version_bytes.filled \
    version_bytes.added version_bytes.lost patch_bytes.framing patch_bytes.commands \
    patch_bytes.map patch_bytes.corrections patch_bytes.literals patch_bytes.cycle_loss
ipinfo --json --commands --max-memory 512m - < patch > info
has info commands
exits 0 ipinfo --svg svg --dot dot patch
grep -q '<svg' svg
grep -q digraph dot
exits 4 ipinfo -q cut

exits 0 ipdiff --no-convert old new -o delta
ipinfo --json delta > info
has info in_place=false
exits 4 ippatch target delta
exits 0 ippatch target delta -o out
cmp out new
exits 0 ipdiff --format vcdiff old new -o vcdiff
for delta in delta vcdiff; do
    exits 0 ipconvert old $delta --expect new --max-size 1m --policy local-min --codec zstd -o converted
    applies converted
done
exits 3 ipconvert new delta -o other
exits 4 ipconvert old cut -o other

printf 0123456789 | tee text > original
printf 'remove 0..1\n' > script
edits='--insert end text:! --replace 2..3 hex:2a --move 4..6 8 --copy 8..10 7 --script script'
exits 0 ipedit text $edits --dry-run
exits 0 ipedit text $edits --emit-patch edits
exits 2 ipedit text --remove 5..50
cmp text original
exits 0 ipedit text $edits --block-size 4 --journal journal --journal-size 256k --stats stats
has stats bytes_read bytes_written journal_bytes_written syncs
test "$(cat text)" = '1*368974589!'
exits 0 ippatch original edits
cmp text original
exits 0 ipedit text --remove 0..1 --insert 0 @script --no-journal -q
exits 0 ipedit text --resume

for command in ipdiff ippatch ipconvert ipinfo ipedit; do
    for options in -h --help -V --version '--generate '{man,bash,zsh,fish,elvish,powershell}; do
        exits 0 $command $options
    done
done
