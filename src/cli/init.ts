import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { configError } from '../config/schemas'
import { VHOST_FILE, vhostFile } from './environment'

const template = (
  secret: string,
): string => `# Settings by host name. "*" matches any host. This file holds secrets: keep it out of version control.
"*":
  # Your app signs uploads with this. To rotate it, make it a list, with the new key first.
  SECRET_KEY: "${secret}"

  # Where files live. Without it, they are kept under .attache/store on this disk.
  # FOG_CONFIG:
  #   provider: AWS
  #   bucket: my-uploads
  #   region: eu-west-1
  #   aws_access_key_id: "…"        # leave both out to use the machine's role
  #   aws_secret_access_key: "…"

  # REMOTE_DIR: uploads             # a folder in the bucket
  # BACKUP_CONFIG:                  # a second bucket, for the files that your app has claimed
  #   bucket: my-uploads-kept

  # MAX_BYTES: 25MB
  # ACCEPT: ["picture/*", "application/pdf"]
  # GEOMETRY_WHITELIST: ["original", "100x100#", "800x800>"]
  # SIGNED_VIEWS: originals         # visitors get sizes, and no originals
  # PUBLIC_FOLDERS: [brand]         # files that you put in the bucket yourself
`

export function init(): void {
  const existing = vhostFile()
  if (existing) throw configError(existing, 'it exists already, and is left as it is')
  mkdirSync(dirname(VHOST_FILE), { recursive: true })
  writeFileSync(VHOST_FILE, template(randomBytes(32).toString('hex')), { flag: 'wx', mode: 0o600 })
  console.log(
    `Wrote ${VHOST_FILE}, with a fresh SECRET_KEY. Edit it, then run \`attache check\` and \`attache start\`.`,
  )
}
