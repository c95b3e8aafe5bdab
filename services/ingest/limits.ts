/** Each is far above what real data needs. docs/data.md lists them. */
export const LIMITS = {
  lineBytes: 1 << 20,
  /** Postgres cannot index text much longer. */
  idBytes: 1000,
  nameLength: 1000,
  columns: 1000,
  /** Lines in one quoted field. */
  quotedLines: 100,
  jsonDepth: 64,
  /** A gzipped file may unpack to this many times its size, once past `freelyUnpackedBytes`. */
  unpackRatio: 200,
  freelyUnpackedBytes: 64 << 20,
  /** A workbook, or one row group of a Parquet file, is unpacked in memory. */
  unpackedInMemoryBytes: 1 << 30,
  value: 1e30,
  /** Rejected lines are kept up to this length. */
  rejectedText: 1000,
};
