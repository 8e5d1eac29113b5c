import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'

const SECTOR = 512

/**
 * Real file operations in `folder`, with a record of which have yet to be synced. `changed` is
 * called after each, and `crash` writes out what a power cut at that moment might leave.
 */
export function volatileDisk(folder, changed) {
  /** Files by their present names, and by the names that are on the disk for certain. */
  const present = new Map()
  let lasting = new Map()
  let renamings = []
  const handles = new Map()
  const isFile = (path) => dirname(path) === folder && !basename(path).includes('-lock')

  function relink(from, to, file) {
    const renaming = (names) => {
      if (from) names.delete(basename(from))
      if (to) names.set(basename(to), file)
    }
    renaming(present)
    renamings.push(renaming)
    changed()
  }

  function note(handle, change) {
    handles.get(handle).pending.push(change)
    changed()
  }

  const changes = {
    openSync(path, ...rest) {
      const handle = fs.openSync(path, ...rest)
      if (isFile(path) && !present.has(basename(path))) {
        relink(undefined, path, { synced: Buffer.alloc(0), pending: [] })
      }
      handles.set(handle, isFile(path) ? present.get(basename(path)) : path)
      return handle
    },
    writevSync(handle, parts, at) {
      const written = fs.writevSync(handle, parts, at)
      note(handle, { at, bytes: Buffer.concat(parts) })
      return written
    },
    ftruncateSync(handle, size) {
      fs.ftruncateSync(handle, size)
      note(handle, { size })
    },
    fdatasyncSync(handle) {
      const file = handles.get(handle)
      file.synced = replay(file.synced, file.pending.splice(0))
      changed()
    },
    fsyncSync(handle) {
      if (handles.get(handle) !== folder) return
      lasting = new Map(present)
      renamings = []
      changed()
    },
    renameSync(from, to) {
      fs.renameSync(from, to)
      if (isFile(from)) relink(from, to, present.get(basename(from)))
    },
  }

  function crash(target, draw) {
    const names = new Map(lasting)
    for (const renaming of renamings) if (draw(3) > 0) renaming(names)
    for (const [name, { synced, pending }] of names) {
      const survivors = LOSSES[draw(LOSSES.length)](pending, draw)
      fs.writeFileSync(join(target, name), replay(synced, survivors))
    }
  }

  return { changes, crash }
}

/** The ways in which unsynced changes may reach the disk. */
const LOSSES = [
  () => [],
  (pending) => pending,
  (pending, draw) => pending.filter(() => draw(2)),
  (pending, draw) => shuffled(pending, draw),
  (pending, draw) => pending.flatMap(sectorsOf).filter(() => draw(8)),
  (pending, draw) => {
    const sectors = pending.flatMap(sectorsOf)
    return sectors.slice(0, draw(sectors.length + 1))
  },
]

function shuffled(items, draw) {
  const result = []
  for (const item of items) result.splice(draw(result.length + 1), 0, item)
  return result
}

function sectorsOf(change) {
  if (!change.bytes) return [change]
  const sectors = []
  for (let from = 0; from < change.bytes.length; ) {
    const to = from + SECTOR - ((change.at + from) % SECTOR)
    sectors.push({ at: change.at + from, bytes: change.bytes.subarray(from, to) })
    from = to
  }
  return sectors
}

function replay(start, changes) {
  const endOf = ({ at, bytes, size }) => size ?? at + bytes.length
  const room = Buffer.alloc(changes.reduce((most, it) => Math.max(most, endOf(it)), start.length))
  let length = start.copy(room)
  for (const change of changes) {
    if (change.bytes) change.bytes.copy(room, change.at)
    else room.fill(0, change.size)
    length = change.size ?? Math.max(length, endOf(change))
  }
  return room.subarray(0, length)
}
