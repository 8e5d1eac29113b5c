import type { Platform } from './platform.js'

export const platform: Platform = {
  async unpack(base64: string): Promise<Uint8Array> {
    // Fetching a `data:` URL would be shorter, and a strict Content Security Policy forbids it.
    const binary = atob(base64)
    const bytes = new Uint8Array(binary.length)
    for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index)
    const stream = new Response(bytes).body?.pipeThrough(new DecompressionStream('gzip'))
    return new Uint8Array(await new Response(stream).arrayBuffer())
  },
  environment: () => ({}),
}
