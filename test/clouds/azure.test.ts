import { startAzurite } from '../support/azurite'
import { serviceSuite } from './setting'

serviceSuite('Azurite', { needs: ['outside'], start: startAzurite })
