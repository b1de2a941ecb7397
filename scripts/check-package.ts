// Checks the packed package's manifest and types. It needs a full build.
import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { install } from '../test/examples/setting'
import { installPacked, pack } from '../test/support/packed'
import { ROOT, which } from '../test/support/suite'
import { checkTypeExports } from './type-exports'

const check = (program, args, cwd = ROOT) => execFileSync(which(program), args, { cwd, stdio: 'inherit' })
await checkTypeExports(ROOT)
const tarball = pack()
check('publint', ['run', tarball, '--strict'])
check('attw', [
  tarball,
  '--no-definitely-typed',
  '--format',
  'ascii',
  '--exclude-entrypoints',
  'internal/assets',
  'input.css',
])

const app = installPacked(['@types/node', '@types/express', '@types/koa', '@types/react'])
cpSync(join(ROOT, 'test/types'), app, { recursive: true })
check(
  'tsc',
  'usage.tsx fields.tsx --noEmit --strict --exactOptionalPropertyTypes --skipLibCheck --jsx react-jsx --module nodenext --target es2022'.split(
    ' ',
  ),
  app,
)
check('tsc', [], install('next'))
