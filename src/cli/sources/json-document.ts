/** Reads a JSON object of keys and values, or an array of entries, one member at a time. */
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import { CacheError } from '../../basics/errors.js'
import { tooDeep, tooLarge } from '../../basics/limits.js'
import { encode } from '../../values/encode.js'
import { MAX_ENTRY_LENGTH, MAX_NESTING, parseChecked } from '../transfer/checked-json.js'
import { type Item, refuse, type Sink } from '../transfer/item.js'
import { fromLine } from '../transfer/lines.js'

/** More than the number of properties that an entry can have. */
const FIRST_KEYS = 16

/**
 * Cuts the text at its outermost commas, which leaves the parsing of each member to JSON.parse.
 * Returns the first few keys, if it is an object.
 */
export async function readDocument(
  pieces: AsyncIterable<string>,
  placeOf: (line: number) => string,
  sink: Sink,
): Promise<string[]> {
  const firstKeys: string[] = []
  let closer: '}' | ']' | undefined
  let depth = 0
  let inString = false
  let escaped = false
  let line = 1
  let member = ''
  /** The line on which the member starts, once it has. */
  let memberLine: number | undefined
  let isFirst = true

  const malformed = (at: number, problem: string): void =>
    refuse(sink, placeOf(at), new CacheError('INVALID_ARGUMENT', problem))

  const endMember = (text: string, end: string): void => {
    if (end !== ',' && end !== closer) malformed(line, `There is a ${end} too many.`)
    if (memberLine !== undefined) {
      sink.add(placeOf(memberLine), () => {
        if (closer === ']') return fromLine(parseChecked(text, sink))
        const item = pairOf(text, sink)
        if (firstKeys.length < FIRST_KEYS) firstKeys.push(item.key)
        return item
      })
    } else if (end === ',' || !isFirst) {
      malformed(line, `A property or item is missing before the ${end === ',' ? 'comma' : end}.`)
    }
    member = ''
    memberLine = undefined
    isFirst = false
  }

  for await (const piece of pieces) {
    let start = 0
    for (let at = 0; at < piece.length; at++) {
      const character = piece[at] as string
      if (character === '\n') {
        if (inString) malformed(line, 'A string does not end on its line.')
        line++
      } else if (inString) {
        inString = escaped || character !== '"'
        escaped = !escaped && character === '\\'
      } else if (character === ' ' || character === '\t') {
        // White space neither starts a member nor ends one.
      } else if (depth === 0) {
        if (closer)
          malformed(line, 'Text follows the JSON. For JSON Lines, put each entry on one line.')
        if (!'{['.includes(character)) malformed(line, 'The JSON must be an object or an array.')
        closer = character === '{' ? '}' : ']'
        depth = 1
        start = at + 1
      } else if (depth === 1 && ',}]'.includes(character)) {
        endMember(member + piece.slice(start, at), character)
        if (character !== ',') depth = 0
        start = at + 1
      } else {
        memberLine ??= line
        if (character === '"') inString = true
        else if (character === '{' || character === '[') depth++
        else if (character === '}' || character === ']') depth--
        if (depth > MAX_NESTING) refuse(sink, placeOf(memberLine), tooDeep('The entry'))
      }
    }
    if (depth > 0) member += piece.slice(start)
    if (member.length > MAX_ENTRY_LENGTH) {
      refuse(
        sink,
        placeOf(memberLine ?? line),
        tooLarge('The entry', member.length, MAX_ENTRY_LENGTH),
      )
    }
  }
  if (depth > 0) malformed(memberLine ?? line, `The text ends before its closing ${closer}.`)
  return firstKeys
}

function pairOf(member: string, sink: Sink): Item {
  const [key, value] = Object.entries(parseChecked(`{${member}}`, sink) as object)[0] as [
    string,
    unknown,
  ]
  return { collection: DEFAULT_COLLECTION, key, ...encode(value) }
}
