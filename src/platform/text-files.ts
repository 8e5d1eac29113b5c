/**
 * The encoding of a text file that starts with `bytes`: by its byte order mark, or else by where
 * the zero byte of its first, ASCII, character is. `TextDecoder` drops the mark.
 */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be'
  return 'utf-8'
}
