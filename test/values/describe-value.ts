import { inspect } from 'node:util'

/** Text that differs if two values do. Unlike `toEqual`, it sees stacks and the bytes of blobs. */
export async function describeValue(value) {
  const blobs = []
  const parts = new Set([value])
  for (const part of parts) {
    if (part instanceof Blob) blobs.push([part.name, part.lastModified, await part.arrayBuffer()])
    else if (part instanceof Map || part instanceof Set) for (const it of part) parts.add(it)
    else if (Object(part) === part) for (const it of Object.values(part)) parts.add(it)
  }
  return inspect([value, blobs], { depth: null })
}
