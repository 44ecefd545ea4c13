# The public names. Type checkers read this file, and so does the lazy loader.

from . import plots as plots
from .adapters.arrays import array_layout as array_layout
from .adapters.ofdm_channel import GenerateSquintedOFDMChannel as GenerateSquintedOFDMChannel
from .adapters.ofdm_channel import SquintedOFDMChannel as SquintedOFDMChannel
from .adapters.rt import squinted_cfr as squinted_cfr
from .adapters.scenarios import cdl_model as cdl_model
from .cells import Cells as Cells
from .codebook import Codebook as Codebook
from .design.cccp import cccp_codebook as cccp_codebook
from .design.delay_steering import delay_steering_codebook as delay_steering_codebook
from .design.dft import dft_codebook as dft_codebook
from .design.optimal import optimal_codebook as optimal_codebook
from .design.planar import planar_codebook as planar_codebook
from .design.planar import planar_dft_codebook as planar_dft_codebook
from .design.rf_chains import split_two_rf_chains as split_two_rf_chains
from .formats import CodebookFileError as CodebookFileError
from .formats import CodebookLossWarning as CodebookLossWarning
from .formats import list_codebooks as list_codebooks
from .formats import load_codebook as load_codebook
from .formats import reorder_elements as reorder_elements
from .geometry import array_response as array_response
from .geometry import squint_factor as squint_factor
from .layers.beamformed import BeamformedChannel as BeamformedChannel
from .layers.channel import SquintedULAChannel as SquintedULAChannel
from .layers.combiner import CodebookCombiner as CodebookCombiner
from .layers.convert import to_numpy as to_numpy
from .layers.convert import to_tensor as to_tensor
from .layers.link import SquintLink as SquintLink
from .layers.metrics import SpectralEfficiency as SpectralEfficiency
from .layers.precoder import CodebookPrecoder as CodebookPrecoder
from .layers.rays import SquintedRayChannel as SquintedRayChannel
from .layout import ArrayLayout as ArrayLayout
from .sweeps import SweepResults as SweepResults
from .sweeps import load_sweep as load_sweep
from .sweeps import sweep as sweep
from .theory.average import average_se as average_se
from .theory.ber import uncoded_ber as uncoded_ber
from .theory.bound import se_upper_bound as se_upper_bound
from .theory.ideal import ideal_beam_se as ideal_beam_se
from .theory.ideal import ideal_case as ideal_case
from .theory.ideal import ideal_se as ideal_se
from .theory.ideal import ideal_se_at_angle as ideal_se_at_angle
from .theory.worst import worst_gain as worst_gain

__version__: str
