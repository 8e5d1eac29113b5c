/** Reads a JSON object of keys and values, or an array of entries, one member at a time. */
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import { CacheError } from '../../basics/errors.js'
import { encode } from '../../values/encode.js'
import { parseJson } from '../json.js'
import type { Item, Sink } from '../transfer/item.js'
import { fromLine } from '../transfer/lines.js'

/** Cuts the text at its outermost commas, which leaves the parsing of each member to JSON.parse. */
export async function readDocument(
  pieces: AsyncIterable<string>,
  placeOf: (line: number) => string,
  sink: Sink,
): Promise<void> {
  let closer: '}' | ']' | undefined
  let depth = 0
  let inString = false
  let escaped = false
  let line = 1
  let member = ''
  /** The line on which the member starts, once it has. */
  let memberLine: number | undefined
  let isFirst = true

  const refuse = (at: number, problem: string): void =>
    sink.add(placeOf(at), () => {
      throw new CacheError('INVALID_ARGUMENT', problem)
    })

  const endMember = (text: string, end: string): void => {
    if (end !== ',' && end !== closer) refuse(line, `There is a ${end} too many.`)
    if (memberLine !== undefined) {
      sink.add(placeOf(memberLine), () =>
        closer === '}' ? pairOf(text) : fromLine(parseJson(text)),
      )
    } else if (end === ',' || !isFirst) {
      refuse(line, `A member is missing before the ${end === ',' ? 'comma' : end}.`)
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
        if (inString) refuse(line, 'A string does not end on its line.')
        line++
      } else if (inString) {
        inString = escaped || character !== '"'
        escaped = !escaped && character === '\\'
      } else if (character === ' ' || character === '\t') {
        // White space neither starts a member nor ends one.
      } else if (depth === 0) {
        if (closer)
          refuse(line, 'Text follows the JSON. For JSON Lines, put each entry on one line.')
        if (!'{['.includes(character)) refuse(line, 'The JSON must be an object or an array.')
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
      }
    }
    if (depth > 0) member += piece.slice(start)
  }
  if (depth > 0) refuse(memberLine ?? line, `The text ends before its closing ${closer}.`)
}

function pairOf(member: string): Item {
  const [key, value] = Object.entries(parseJson(`{${member}}`) as object)[0] as [string, unknown]
  return { collection: DEFAULT_COLLECTION, key, ...encode(value) }
}
