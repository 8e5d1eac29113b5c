/** Reads JSON Lines and JSON documents, and tells the two apart. */
import { MAX_VALUE_BYTES, tooLarge } from '../../basics/limits.js'
import { parseJson } from '../json.js'
import type { Sink } from '../transfer/item.js'
import { fromLine } from '../transfer/lines.js'
import { decodePieces } from './decoding.js'
import { readDocument } from './json-document.js'

export interface TextOptions {
  format?: 'jsonl' | 'json'
  encoding?: string
}

/** How much text is looked at to tell the form. */
const SAMPLE_LENGTH = 2 ** 20
/** Room for the largest value in base64, and still less than the longest string there can be. */
const LONGEST_LINE = MAX_VALUE_BYTES * 1.5

export async function readText(
  chunks: AsyncIterable<Uint8Array>,
  label: string,
  { format, encoding }: TextOptions,
  sink: Sink,
): Promise<void> {
  const rest = decodePieces(chunks, label, encoding)
  let sample = ''
  while (sample.length < SAMPLE_LENGTH) {
    const next = await rest.next()
    if (next.done) break
    sample += next.value
  }
  async function* pieces(): AsyncGenerator<string> {
    yield sample
    yield* rest
  }
  const read = (format ?? formOf(sample, label)) === 'jsonl' ? readLines : readDocument
  try {
    await read(pieces(), (line) => `line ${line} of ${label}`, sink)
  } finally {
    await rest.return(undefined)
  }
}

function formOf(sample: string, label: string): 'jsonl' | 'json' {
  const lines = sample.split('\n').map((line) => line.trim())
  const [first = '', second, third] = lines.filter((line) => line !== '')
  if (first.startsWith('[')) return 'json'
  if (!first.startsWith('{') || /\.(jsonl|ndjson)$/i.test(label)) return 'jsonl'
  if (second !== undefined) {
    // In one document, no object follows a line that has not opened a place for it.
    const standsAlone = (before: string, line = ''): boolean =>
      line.startsWith('{') && !/[:,[]$/.test(before)
    const isLines = parses(first) || standsAlone(first, second) || standsAlone(second, third)
    return isLines ? 'jsonl' : 'json'
  }
  return isEntry(first, /\.json$/i.test(label)) ? 'jsonl' : 'json'
}

function parses(line: string): boolean {
  try {
    parseJson(line)
    return true
  } catch {
    return false
  }
}

/** A lone line could be either form. With a key it is an entry; in a `.json` file, only a valid one. */
function isEntry(line: string, namedJson: boolean): boolean {
  try {
    const parsed = parseJson(line) as object
    if (namedJson) fromLine(parsed)
    return 'key' in parsed || 'storedKey' in parsed
  } catch (error) {
    // It may be the start of a very long line.
    return error instanceof SyntaxError && /^\{\s*"(collection|key)"\s*:\s*"/.test(line)
  }
}

async function readLines(
  pieces: AsyncIterable<string>,
  placeOf: (line: number) => string,
  sink: Sink,
): Promise<void> {
  let number = 0
  let unfinished = ''
  const add = (line: string): void => {
    number++
    // This also drops the byte order marks in the middle of files that were joined.
    const text = line.trim()
    if (text !== '') sink.add(placeOf(number), () => fromLine(parseJson(text)))
  }
  for await (const piece of pieces) {
    const lines = piece.split('\n')
    lines[0] = unfinished + lines[0]
    unfinished = lines.pop() as string
    lines.forEach(add)
    if (unfinished.length > LONGEST_LINE) {
      throw tooLarge(`The entry on ${placeOf(number + 1)}`, unfinished.length, LONGEST_LINE)
    }
  }
  add(unfinished)
}
