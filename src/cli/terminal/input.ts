import { isUtf8 } from 'node:buffer'
import { MAX_VALUE_BYTES, tooLarge } from '../../basics/limits.js'
import { warn } from './output.js'

/**
 * Standard input. On a terminal it prints a hint first, so that the command does not seem to hang.
 */
export function standardInput(): AsyncIterable<Uint8Array> {
  if (process.stdin.isTTY) warn('Reading from the terminal. End with Ctrl-D.')
  return process.stdin
}

export async function readStandardInput(): Promise<Buffer> {
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of standardInput()) {
    length += chunk.length
    if (length > MAX_VALUE_BYTES) throw tooLarge('Standard input', length, MAX_VALUE_BYTES)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** Text where that loses nothing, since text can be read in the store. */
export function textOrBytes(bytes: Buffer): string | Uint8Array {
  return isUtf8(bytes) ? bytes.toString() : new Uint8Array(bytes)
}
