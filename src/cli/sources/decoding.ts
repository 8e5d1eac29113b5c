import { CacheError, invalid } from '../../basics/errors.js'
import { encodingOf } from '../../platform/text-files.js'

/** How many bytes it takes to detect an encoding, or a file that is not text. */
const SIGNATURE_BYTES = 6
const NOT_TEXT: Record<string, string> = {
  '1f8b': 'compressed with gzip. Unpack it first, or pipe it through gunzip',
  '504b0304': 'a ZIP archive. Unpack it first',
  '53514c697465': 'an SQLite database. Pass its path instead',
  fffe0000: 'in UTF-32. Save it as UTF-8',
  '0000feff': 'in UTF-32. Save it as UTF-8',
}

/** The text of a file in pieces, with `\n` for every kind of line break. */
export async function* decodePieces(
  chunks: AsyncIterable<Uint8Array>,
  label: string,
  given: string | undefined,
): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined
  let line = 1
  let afterReturn = false
  for await (const chunk of withSignatureFirst(chunks)) {
    decoder ??= decoderFor(chunk ?? new Uint8Array(), label, given)
    let text: string
    try {
      text = decoder.decode(chunk, { stream: chunk !== undefined })
    } catch {
      // A piece can start inside a character, so the first few characters prove nothing.
      const loose = new TextDecoder(decoder.encoding).decode(chunk).replace(/^\ufffd{1,3}/, '')
      line += loose.split('\ufffd', 1)[0]?.match(/\r\n?|\n/g)?.length ?? 0
      throw new CacheError(
        'INVALID_ARGUMENT',
        `Nothing was imported, because line ${line} of ${label} is not ${decoder.encoding}. ` +
          'Save it as UTF-8, or name its encoding, as in --encoding windows-1252.',
      )
    }
    if (text === '') continue
    const piece = (afterReturn ? text.replace(/^\n/, '') : text).replace(/\r\n?/g, '\n')
    afterReturn = text.endsWith('\r')
    line += countLineBreaks(piece)
    yield piece
  }
}

function countLineBreaks(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  return count
}

/** The same bytes with the whole signature in the first chunk, and `undefined` for their end. */
async function* withSignatureFirst(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array | undefined> {
  let start: Uint8Array | undefined = new Uint8Array()
  for await (const chunk of chunks) {
    const bytes: Uint8Array = start ? Buffer.concat([start, chunk]) : chunk
    start = start && bytes.length < SIGNATURE_BYTES ? bytes : undefined
    if (!start) yield bytes
  }
  if (start) yield start
  yield undefined
}

function decoderFor(start: Uint8Array, label: string, given: string | undefined): TextDecoder {
  const signature = Buffer.from(start.subarray(0, SIGNATURE_BYTES)).toString('hex')
  for (const [magic, what] of Object.entries(NOT_TEXT)) {
    if (signature.startsWith(magic)) {
      throw new CacheError('INVALID_ARGUMENT', `Cannot import ${label}, which is ${what}.`)
    }
  }
  try {
    return new TextDecoder(given ?? encodingOf(start), { fatal: true })
  } catch {
    throw invalid('--encoding', 'the name of an encoding, such as windows-1252', given)
  }
}
