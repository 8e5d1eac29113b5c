import { ignore } from '../basics/awaitable.js'
import { fromBase64 } from '../basics/bytes.js'
import type { Platform } from './platform.js'

export const unpack: Platform['unpack'] = async (base64) => {
  const { readable, writable } = new DecompressionStream('gzip')
  const writer = writable.getWriter()
  // Fetching a `data:` URL would be shorter, but a strict Content Security Policy forbids it.
  const packed = fromBase64(base64)
  // The reader gets any error too.
  Promise.all([writer.write(packed), writer.close()]).catch(ignore)
  // A gzip stream ends with the length of its contents. A `Response` would take several tasks.
  const bytes = new Uint8Array(new DataView(packed.buffer).getUint32(packed.length - 4, true))
  const reader = readable.getReader()
  for (let length = 0; ; ) {
    const { value } = await reader.read()
    if (!value) return bytes
    bytes.set(value, length)
    length += value.length
  }
}

export const environment: Platform['environment'] = () => ({})

export const files: Platform['files'] = undefined
