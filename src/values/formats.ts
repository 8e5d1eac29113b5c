/** The `format` of a stored entry. The numbers are on disk, and never change meaning. */
export const Format = {
  /** JSON text. */
  json: 0,
  /** devalue's text. */
  rich: 1,
  /** The length of devalue's text (4 bytes, little-endian), the text, then its binary parts. */
  packed: 2,
  Uint8Array: 3,
  Buffer: 4,
  ArrayBuffer: 5,
} as const

/** Added to a format when the value is what the user's serializer returned. */
export const SERIALIZED = 16

export interface Encoded {
  readonly format: number
  readonly value: string | Uint8Array
}

/**
 * Format 2 adds these types, and stores them as it stores those of a codec. A reader of format 1
 * then reports a codec that it lacks, or misses, where an unknown `format` would mean damage to it.
 */
export const ERROR_TYPE = 'isocache:Error'
export const BLOB_TYPE = 'isocache:Blob'

/** Matches those names, and the ones that a later format may add. */
export const OWN_TYPE = /^isocache:\w+$/

/** Typed JSON is a devalue table that starts with these rows. The JSON and its places follow. */
export const TYPED_JSON_START = '[["Custom",[1]],"isocache:json",'
