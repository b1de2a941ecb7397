// Signs a guest book that is an SQLite database in a store, with the real sqlite3 program.
//   node guestbook.mjs 'Hello there'
// Set BUCKET (and the usual AWS variables) to keep the book in S3. Otherwise it is kept in ./cloud.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { createDefog } from 'attache-kit/defog'

const { BUCKET: bucket } = process.env
const defog = createDefog(bucket ? { provider: 'AWS', bucket } : { provider: 'Local', localRoot: 'cloud' })
const message = Buffer.from(process.argv[2] ?? 'Hello').toString('hex')

// 'a+' downloads the file if there is one. It goes back up when the callback ends, unless that throws.
const { stdout } = await defog.file('guestbook.db', 'a+', ({ path }) =>
  promisify(execFile)('sqlite3', [
    path,
    `CREATE TABLE IF NOT EXISTS entries (message TEXT);
     INSERT INTO entries VALUES (CAST(x'${message}' AS TEXT));
     SELECT rowid, message FROM entries;`,
  ]),
)
process.stdout.write(stdout)
