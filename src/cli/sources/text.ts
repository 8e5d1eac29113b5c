/** Reads JSON Lines and JSON documents, and tells the two apart. */
import { tooLarge } from '../../basics/limits.js'
import { MAX_ENTRY_LENGTH, parseChecked } from '../transfer/checked-json.js'
import { refuse, type Sink } from '../transfer/item.js'
import { couldBeEntry, fromLine } from '../transfer/lines.js'
import { decodePieces } from './decoding.js'
import { readDocument } from './json-document.js'

export interface TextOptions {
  format?: 'jsonl' | 'json'
  encoding?: string
}

/** How much text is examined to detect the format. */
const SAMPLE_LENGTH = 2 ** 20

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
  const placeOf = (line: number): string => `line ${line} of ${label}`
  try {
    if ((format ?? formOf(sample, label)) === 'jsonl')
      return await readLines(pieces(), placeOf, sink)
    const firstKeys = await readDocument(pieces(), placeOf, sink)
    if (format || !couldBeEntry(firstKeys)) return
    sink.note('The JSON was read as keys and values. If it is one entry, put it in an array.')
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
    parseChecked(line)
    return true
  } catch {
    return false
  }
}

/**
 * A lone line could be either form. With a key it is an entry. In a `.json` file it must also have
 * a value, and only an entry's properties.
 */
function isEntry(line: string, namedJson: boolean): boolean {
  try {
    const names = Object.keys(parseChecked(line) as object)
    return namedJson ? couldBeEntry(names) : names.includes('key') || names.includes('storedKey')
  } catch {
    // It may be the start of a very long line.
    return /^\{\s*"(collection|key|storedKey)"\s*:\s*"/.test(line)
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
    if (text !== '') sink.add(placeOf(number), () => fromLine(parseChecked(text, sink)))
  }
  for await (const piece of pieces) {
    const lines = piece.split('\n')
    lines[0] = unfinished + lines[0]
    unfinished = lines.pop() as string
    lines.forEach(add)
    if (unfinished.length > MAX_ENTRY_LENGTH) {
      refuse(sink, placeOf(number + 1), tooLarge('The entry', unfinished.length, MAX_ENTRY_LENGTH))
    }
  }
  add(unfinished)
}
