/** `Blob`s and `File`s as values. Nothing here needs those classes until one is met. */
import { asCacheError } from '../basics/errors.js'
import { classNamed, defineProperties, tagOf } from './shapes.js'

/** What the constructor needs besides the bytes. Only a `File` has the last two. */
export type BlobHead = [type: string, name?: string, lastModified?: number]

/** It checks the string tag, so that the blobs of other realms, jsdom and node-fetch count too. */
export function isBlob(value: unknown): value is Blob {
  const tag = tagOf(value)
  return (tag === 'Blob' || tag === 'File') && typeof (value as Blob).size === 'number'
}

export function headOfBlob(blob: Blob): BlobHead {
  const { type, name, lastModified } = blob as File
  // In Bun, a `File` has the tag of a `Blob`.
  const isFile = tagOf(blob) === 'File' || (globalThis.File && blob instanceof File)
  return isFile ? [type, name, lastModified] : [type]
}

export function createBlob(bytes: Uint8Array, head: BlobHead, properties: object): Blob {
  const [type, name, lastModified] = head
  const parts = [bytes]
  const blob =
    name === undefined
      ? new (classNamed('Blob'))(parts, { type })
      : new (classNamed('File'))(parts, name, { type, lastModified })
  return defineProperties(blob as Blob, properties, true)
}

export async function readBlob(blob: Blob): Promise<Uint8Array> {
  try {
    const bytes = new Uint8Array(await (blob.arrayBuffer?.() ?? readWithFileReader(blob)))
    if (bytes.length !== blob.size) throw new Error('its size has changed')
    return bytes
  } catch (error) {
    throw asCacheError(error, 'IO', `Cannot read the ${tagOf(blob)}`)
  }
}

/** The blobs of jsdom have no `arrayBuffer`. */
function readWithFileReader(blob: Blob): Promise<ArrayBuffer> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result as ArrayBuffer)
    reader.onerror = () => reject(reader.error)
    reader.readAsArrayBuffer(blob)
  })
}
