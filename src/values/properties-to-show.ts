import { isBlob } from './blobs.js'

/** What the command and the inspector show of an object. An `Error` or a `Blob` hides most of it. */
export function propertiesToShow(value: object): object {
  if (isBlob(value)) {
    const { name, lastModified, type, size } = value as File
    return { ...(name !== undefined && { name, lastModified }), type, size, ...entriesOf(value) }
  }
  if (!(value instanceof Error)) return value
  const { name, message, cause, errors, stack } = value as AggregateError
  const rest = Object.entries({ cause, errors, stack }).filter(
    ([, it]) => it !== undefined && it !== '',
  )
  return { name, message, ...entriesOf(value), ...Object.fromEntries(rest) }
}

/** Without the symbols that Node keeps on these objects. */
function entriesOf(value: object): object {
  return Object.fromEntries(Object.entries(value))
}
