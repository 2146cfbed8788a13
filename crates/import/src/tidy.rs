use ipdelta_format::Delta;
use ipdelta_host::Data;
pub(crate) fn tidy(delta: Delta, _: Data, _: Data) -> Delta {
    delta
}
