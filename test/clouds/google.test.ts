import { startGoogle } from '../support/google'
import { serviceSuite } from './setting'

serviceSuite('a simulation of Google Cloud Storage', { needs: [], start: startGoogle })
